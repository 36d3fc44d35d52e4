"""Which answer fits this window without changing much from the last?"""
