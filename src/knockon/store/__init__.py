"""DuckDB: save, query, migrate."""
