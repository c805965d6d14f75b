target_sources(qctl PRIVATE input.c move.c recv.c send.c verbs.c)
