"""Jobs that remember where they have been: numbers of cycles, and routing of any order."""
