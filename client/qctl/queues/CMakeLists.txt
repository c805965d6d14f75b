target_sources(qctl PRIVATE doctor.c findings.c inspect.c manage.c peek.c verbs.c)
