"""What each report says, apart from how a page or a terminal shows it."""
