/* A library for dlopen. With -DSTORAGE it has thread-local storage, and with -DBROKEN it needs what nothing has. */
#include "ndk.h"

void __cxa_finalize(void *), absent_function(void);
extern __thread int base_counter;
extern int absent_data;
static int handle, calls;

const char *who(void) { return "plugin"; }
const char *call_who(void) { return calls++ ? "again" : who(); }
static void say(void *text) { puts(text); }
__attribute__((constructor)) static void construct(void) { __cxa_atexit(say, "plugin ends", &handle); }
__attribute__((destructor)) static void destruct(void) { __cxa_finalize(&handle); }

#ifdef STORAGE
__thread int own_counter = 20;
/* The arguments stay in their registers while the storage is made. */
double count(double scale, long extra) { return ++own_counter * scale + ++base_counter + extra; }
#endif

#ifdef BROKEN
int main(void) { return absent_function(), absent_data; }
#endif
