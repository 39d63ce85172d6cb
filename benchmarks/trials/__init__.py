"""Random problems, on which a damping is judged beside the paper's or beside none.

A seed fixes everything: the kind of problem, the cell, the degree, the mesh, the data, the
numerical flux, and for a host code its time scheme.
"""
