"""The Dataflow Flex Templates: their parameters, their spec and their launcher."""
