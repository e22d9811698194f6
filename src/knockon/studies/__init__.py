"""One module for each question a user asks. Each returns a Result."""
