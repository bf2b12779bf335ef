"""``report.html``: one page with the verdict, the numbers and the pictures of a run."""
