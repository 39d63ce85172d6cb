"""The steps of `read_mesh`.

On one rank, the reader of a format, such as `gmsh_files`, lists a file's `contents`; `seams` pairs
the nodes of periodic sides; and `cells` makes one checked kind of cell from them. Then
`distribution` shares the cells and their groups out.
"""
