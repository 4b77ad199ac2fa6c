"""What each release offered and computed, and the code that measures both.

Release 1 is commit cdbc830, and release 2 is commit 151e2a4.
"""
