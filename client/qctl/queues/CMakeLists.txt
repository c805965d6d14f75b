target_sources(qctl PRIVATE deadlock.c doctor.c exam.c findings.c inspect.c manage.c peek.c verbs.c waits.c)
