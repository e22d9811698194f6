"""The compiled extensions. They trust their arguments: call them through knockon.kernels."""
