"""The models of `classify`, and what it reports of them."""
