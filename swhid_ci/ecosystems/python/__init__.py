"""Python distributions, as pip, uv and `vendoring` copy them."""
