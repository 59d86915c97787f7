"""Reading books, chains, histories, forward quotes and sample paths, as people save them."""
