"""What notebooks add: macros for SQL cells, and the widget."""
