"""Results for people: terminal tables, charts, HTML and exports."""
