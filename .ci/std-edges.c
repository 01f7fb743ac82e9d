// Without its source, the standard library cannot be built for ThreadSanitizer, which then misses
// the synchronisation in its slow paths and reports races that are none. The linker routes calls to
// those paths through these wrappers, which state the edges. `.ci/sanitize` defines each name.

void __tsan_acquire(void *);
void __tsan_release(void *);

#define PASTE(prefix, name) prefix##name
#define WRAP(name, before, after)                                   \
    long PASTE(__real_, name)(char *, char *, long, long);          \
    long PASTE(__wrap_, name)(char *self, char *mutex, long a, long b) { \
        before;                                                     \
        long result = PASTE(__real_, name)(self, mutex, a, b);      \
        after;                                                      \
        return result;                                              \
    }

WRAP(MUTEX_LOCK, , __tsan_acquire(self))
WRAP(RWLOCK_READ, , __tsan_acquire(self))
WRAP(RWLOCK_WRITE, , __tsan_acquire(self))
WRAP(CONDVAR_WAIT, __tsan_release(mutex), __tsan_acquire(mutex))
WRAP(BARRIER_WAIT, __tsan_release(self), __tsan_acquire(self))
// The count of running threads is in one of the scope's three words.
WRAP(SCOPE_LEAVE, for (int word = 0; word < 3; word++) __tsan_release(self + 8 * word), )
