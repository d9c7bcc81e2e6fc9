"""What JDTR, JDQZTR and LOPCGTR share: they minimise over subspaces that any preconditioner may extend."""
