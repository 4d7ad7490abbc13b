"""Results for people and programs: tables on disk, figures and HTML."""
