"""Tables: their headers and cells, and the long and wide forms in which they hold fields."""
