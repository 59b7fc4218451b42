"""What districts need beyond their own tables: their kind, their country's figures, and their past people."""
