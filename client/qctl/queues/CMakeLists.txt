target_sources(qctl PRIVATE inspect.c manage.c verbs.c)
