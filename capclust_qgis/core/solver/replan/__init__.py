"""A change to a present plan: the forms that the job, the search and the schedule take for it."""
