"""TPC-H: its schema, its queries, and the suite that times them."""
