"""Triangle meshes: what closed bodies and open sheets both need."""
