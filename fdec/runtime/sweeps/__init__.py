"""The members of a sweep that are alike, solved together by the panel method on one mesh.

What is plain sailing is done for all members at once, on arrays with the axes (row, node, member). Whatever is in doubt
goes to the code of a single solve, one member at a time: the verdict on a panel, or else the whole solve. So nothing
here refuses a problem, or explains a failure. Start reading at `batches.py`.
"""
