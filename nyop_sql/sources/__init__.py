"""Files and frames into typed tables, and tables into the universal relation."""
