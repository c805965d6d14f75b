/* Windows: what a view of a loan points at.
 *
 * Nothing can take a pointer back from a numpy array, so no view gets the library's own address of a message.
 * It gets a second mapping of the same pages, made for that loan alone. If views remain when the loan ends,
 * a private copy of the message takes that mapping's place, in one step and at the same address.
 *
 * A page fault costs more than copying the page, so both kinds of pages are used again with their page
 * tables: mappings by their handle, and private pages by the next copy.
 *
 * Each view holds a reference to its window, so the reference count tells whether there are any.
 */
#pragma once

#include "client/python/native/binding.h"

#include <sys/queue.h>

#define IDLE_MAPPINGS 32

struct pages {
    char *base;
    size_t size;
};

struct mapping {
    struct pages pages;
    char *source; /* where the library has these pages; NULL if they are private */
};

/* A handle's mappings that no loan is using. Like any mapping of the segment they keep the handle's lock, and
 * a forked child has none of them. */
struct window_cache {
    struct mapping idle[IDLE_MAPPINGS];
    unsigned victim;
};

struct window {
    PyObject ob_base;
    struct mapping mapping;
    char *data;
    size_t size;
    bool readonly;
    bool untracked;          /* there may be a view that holds the loan instead of the window */
    LIST_ENTRY(window) link; /* while it shows the segment */
    struct pages for_child;  /* during a fork */
};

/* Returns NULL once it has raised. */
struct window *window_open(struct window_cache *cache, const struct shmq_message *m, bool readonly);

static inline bool window_is_viewed(struct window *window) {
    return window->untracked || Py_REFCNT(&window->ob_base) > 1;
}

static inline bool window_is_private(const struct window *window) {
    return !window->mapping.source;
}

/* Cut the window off from the segment. If it is viewed it keeps what it shows, and otherwise it must be
 * dropped. Returns 0, or RAISED with nothing changed. */
int window_close(struct window *window, struct window_cache *cache);

void window_cache_clear(struct window_cache *cache);

/* For pthread_atfork(): the child gets a private copy behind each open window. */
void windows_before_fork(void);
void windows_in_parent(void);
void windows_in_child(void);
