"""What the report says: about the paper, and about users' own cases. The templates are in workflow/report."""
