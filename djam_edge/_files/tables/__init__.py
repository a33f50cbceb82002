"""Reading and writing tables: positions, edges, readings and estimates."""
