"""The recurrent adjustment, which takes vectors as they arrive."""
