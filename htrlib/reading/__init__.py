"""From an image to text: finding lines and letters, running a model, and scoring it."""
