"""What did the events look like?"""
