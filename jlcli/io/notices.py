"""Notices from a reader whose source does not exist yet. Afterwards, use `Source.notice`."""


def add_notice(notices: list[str], text: str) -> None:
    """Once, however often the file is read."""
    if text not in notices:
        notices.append(text)
