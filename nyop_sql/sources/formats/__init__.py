"""One reader for each file format. Readers find cells; `cells` gives text cells their types."""
