"""Any tables and queries, beside the peers."""
