"""The linear table, and the planning of its nodes and metric."""
