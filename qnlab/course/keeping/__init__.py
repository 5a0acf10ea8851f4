"""How a student's work is kept: in the kernel, on disk and in the browser. docs/saving.md is the user's account."""
