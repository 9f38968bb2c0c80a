"""What `classify` writes: samples, event lines, event tables and BIDS."""
