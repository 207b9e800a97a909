"""`glymph prepare`: from a scanner's folder to a series, its brain and its labels. It needs the extra `scanner`.

The command runs `python -m glymph._scanner` as a process of its own, so that a cohort's subjects are prepared side by
side, and ANTs sets its threads for nobody else.
"""
