from jlcli.cli.main import main

main()
