"""From a level set to a discrete surface. Nothing here knows of Darcy flow."""
