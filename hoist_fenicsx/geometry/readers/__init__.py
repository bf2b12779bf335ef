"""Users' own outlines, CAD files and meshes, read and reduced to a fitted forebody."""
