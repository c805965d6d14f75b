target_sources(qctl PRIVATE verbs.c)
