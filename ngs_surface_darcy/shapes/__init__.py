"""What users bring, as level sets: formulas, meshes, mesh files and scans."""
