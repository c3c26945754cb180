"""Image files, folders of them and MNIST's IDX files, as rows of grey values."""
