#include "client/python/native/window.h"

#include <pthread.h>
#include <sys/mman.h>

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22 /* Linux 5.14 */
#endif

/* Private pages beyond this size go back to the system at once. */
#define LARGEST_SPARE ((size_t)256 << 20)

/* Two, for a loop that reads one queue and writes another. */
static struct pages spares[2];

/* A thread may fork without the GIL, so this list and its windows change under a lock. */
static LIST_HEAD(, window) open_windows = LIST_HEAD_INITIALIZER(open_windows);
static pthread_mutex_t fork_lock = PTHREAD_MUTEX_INITIALIZER;

static struct pages pages_at(void *base, size_t size) {
    return base == MAP_FAILED ? (struct pages){0} : (struct pages){base, size};
}

static struct pages pages_new(void *place, size_t size) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | (place ? MAP_FIXED : MAP_POPULATE);

    return pages_at(mmap(place, size, PROT_READ | PROT_WRITE, flags, -1, 0), size);
}

static void pages_free(struct pages *pages) {
    if (pages->base)
        munmap(pages->base, pages->size);
    *pages = (struct pages){0};
}

static struct pages *spare_of_size(size_t size) {
    for (size_t i = 0; i < ELEMENTS(spares); i++)
        if (spares[i].size == size)
            return &spares[i];
    return NULL;
}

static struct pages spare_take(size_t size) {
    struct pages *spare = spare_of_size(size);

    if (!spare)
        spare = spares[0].base ? &spares[0] : &spares[1];
    struct pages pages = *spare;
    if (pages.base && pages.size != size)
        pages = pages_at(mremap(pages.base, pages.size, size, MREMAP_MAYMOVE), size);
    if (!pages.base)
        return pages_new(NULL, size);
    *spare = (struct pages){0};
    return pages;
}

static void spare_keep(struct pages *pages) {
    struct pages *vacant = spare_of_size(0);

    if (vacant && pages->size <= LARGEST_SPARE)
        *vacant = *pages;
    else
        pages_free(pages);
}

static struct mapping cache_take(struct window_cache *cache, char *source, size_t size) {
    for (size_t i = 0; i < IDLE_MAPPINGS; i++) {
        struct mapping found = cache->idle[i];

        if (found.source == source && found.pages.size == size) {
            cache->idle[i] = (struct mapping){0};
            return found;
        }
    }
    /* An old size of 0 maps the same pages again, and with the same MADV_DONTFORK. Asking to read them fills
     * the page tables many entries at a time, for writing too. */
    struct pages pages = pages_at(mremap(source, 0, size, MREMAP_MAYMOVE), size);
    if (pages.base)
        (void)madvise(pages.base, size, MADV_POPULATE_READ);
    return (struct mapping){pages, source};
}

static void cache_keep(struct window_cache *cache, struct mapping mapping) {
    struct mapping *place = cache->idle;

    if (!mapping.pages.base)
        return;
    while (place < cache->idle + IDLE_MAPPINGS && place->source)
        place++;
    if (place == cache->idle + IDLE_MAPPINGS)
        place = &cache->idle[cache->victim++ % IDLE_MAPPINGS];
    pages_free(&place->pages);
    *place = mapping;
}

void window_cache_clear(struct window_cache *cache) {
    for (size_t i = 0; i < IDLE_MAPPINGS; i++)
        pages_free(&cache->idle[i].pages);
    *cache = (struct window_cache){0};
    for (size_t i = 0; i < ELEMENTS(spares); i++)
        pages_free(&spares[i]);
}

static int raise_unmappable(size_t size) {
    PyErr_Format(PyExc_MemoryError,
                 "cannot map %zu bytes for the view of a loan; drop the views of earlier loans, or keep "
                 "bytes(loan) instead",
                 size);
    return RAISED;
}

struct window *window_open(struct window_cache *cache, const struct shmq_message *m, bool readonly) {
    static char nothing[1];
    struct window *window = (struct window *)PyType_GenericAlloc(window_type, 0);

    if (!window)
        return NULL;
    window->readonly = readonly;
    window->size = m->size;
    window->data = nothing;
    if (m->size == 0)
        return window;

    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t offset = (uintptr_t)m->data % page;
    struct mapping mapping =
        cache_take(cache, (char *)m->data - offset, (size_t)align_up(offset + m->size, page));
    if (!mapping.pages.base) {
        Py_DECREF(&window->ob_base);
        raise_unmappable(m->size);
        return NULL;
    }
    window->mapping = mapping;
    window->data = mapping.pages.base + offset;
    pthread_mutex_lock(&fork_lock);
    LIST_INSERT_HEAD(&open_windows, window, link);
    pthread_mutex_unlock(&fork_lock);
    return window;
}

static void copy_message_to(const struct window *window, struct pages copy) {
    if (copy.base)
        memcpy(copy.base + (window->data - window->mapping.pages.base), window->data, window->size);
}

static bool move_behind(const struct window *window, struct pages copy) {
    return copy.base && mremap(copy.base, copy.size, copy.size, MREMAP_MAYMOVE | MREMAP_FIXED,
                               window->mapping.pages.base) != MAP_FAILED;
}

static bool make_private(const struct window *window, struct window_cache *cache) {
    struct pages shared = window->mapping.pages;
    struct pages copy = spare_take(shared.size);

    copy_message_to(window, copy);
    /* Save the page tables, but leave no hole: another thread may be reading. Linux 5.13 can do that. */
    void *saved = mremap(shared.base, shared.size, shared.size, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, NULL);
    cache_keep(cache, (struct mapping){pages_at(saved, shared.size), window->mapping.source});
    if (move_behind(window, copy))
        return true;
    pages_free(&copy);
    return false;
}

static void delist(struct window *window) {
    LIST_REMOVE(window, link);
    window->mapping.source = NULL;
}

int window_close(struct window *window, struct window_cache *cache) {
    bool closed = true;

    if (window_is_private(window))
        return 0;
    pthread_mutex_lock(&fork_lock);
    if (window_is_viewed(window)) {
        closed = make_private(window, cache);
    } else {
        cache_keep(cache, window->mapping);
        window->mapping.pages = (struct pages){0};
    }
    if (closed)
        delist(window);
    pthread_mutex_unlock(&fork_lock);
    return closed ? 0 : raise_unmappable(window->size);
}

/* The copy is made first, because the parent may end the loan before the child has run. */
void windows_before_fork(void) {
    pthread_mutex_lock(&fork_lock);
    for (struct window *window = LIST_FIRST(&open_windows); window; window = LIST_NEXT(window, link)) {
        window->for_child = pages_new(NULL, window->mapping.pages.size);
        copy_message_to(window, window->for_child);
    }
}

void windows_in_parent(void) {
    for (struct window *window = LIST_FIRST(&open_windows); window; window = LIST_NEXT(window, link))
        pages_free(&window->for_child);
    pthread_mutex_unlock(&fork_lock);
}

void windows_in_child(void) {
    for (struct window *window; (window = LIST_FIRST(&open_windows));) {
        /* With no memory for the copy, zeros are all that can be had. */
        if (!move_behind(window, window->for_child))
            (void)pages_new(window->mapping.pages.base, window->mapping.pages.size);
        delist(window);
    }
    pthread_mutex_unlock(&fork_lock);
}

static int window_export(struct window *window, Py_buffer *view, int flags) {
    return PyBuffer_FillInfo(view, &window->ob_base, window->data, (Py_ssize_t)window->size, window->readonly,
                             flags);
}

/* Its loan has closed it, so the pages are private. */
static void window_free(struct window *window) {
    spare_keep(&window->mapping.pages);
    object_free(&window->ob_base);
}

PyType_Spec window_spec = {
    .name = "shmq._native.Window",
    .basicsize = sizeof(struct window),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .slots = (PyType_Slot[]){SLOT(Py_bf_getbuffer, window_export), SLOT(Py_tp_dealloc, window_free), {0}},
};
