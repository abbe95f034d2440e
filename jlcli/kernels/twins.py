"""A former name, until its callers have moved."""

from jlcli.kernels.products_twin import fused_product as fused_product
