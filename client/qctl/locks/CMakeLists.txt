target_sources(qctl PRIVATE lock.c meet.c party.c verbs.c)
