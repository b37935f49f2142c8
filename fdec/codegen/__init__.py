"""Normal form to plan, and plan to Python source."""
