"""What all panels share: controls, the page, solving in the background, drawing and export."""
