/* The dynamic linker and libdl. */
#include "ndk.h"

struct location { const char *path; char *base; const char *name; void *address; };
struct headers { char *bias; const char *path; const uint32_t *headers; uint16_t count; };
int dladdr(const void *, struct location *), dl_iterate_phdr(int (*)(struct headers *, size_t, void *), void *);
int are_pointers_right(void), answer(void), chosen(void), old(void);
const char *call_overridden(void);
extern __thread int base_counter;
__asm__(".symver old, answer@OLD");

const char *overridden(void) { return "program"; }
void last_words(void) { puts("last words"); }
static void first(void) { puts("preinit"); }
__attribute__((section(".preinit_array"), used)) static void (*preinit)(void) = first;
__attribute__((constructor)) static void construct(void) { puts("program"); }

#define CALL(type, address) ((type(*)(void))address)()

static int is_named(struct headers *object, size_t bytes, void *name) {
    return bytes >= sizeof *object && object->count > 0 && strstr(object->path, name);
}

static void symbols(void) {
    CHECK(are_pointers_right() && answer() == 2 && old() == 1 && chosen() == 2);
    CHECK(CALL(int, dlsym(NULL, "answer")) == 2 && CALL(int, dlvsym(NULL, "answer", "OLD")) == 1);
    CHECK(CALL(int, dlsym(NULL, "chosen")) == 2 && !dlvsym(NULL, "answer", "NEWER"));
    SAME(call_overridden(), "program"), SAME(CALL(char *, dlsym((void *)-1, "overridden")), "base");
    CHECK(dlsym(dlopen("/system/lib64/libm.so", RTLD_NOW), "cos") && dlsym(dlopen(NULL, RTLD_NOW), "answer"));
    CHECK(!dlsym(NULL, "_Znwm") && dlsym(dlopen("libstdc++.so", RTLD_NOW), "_Znwm") && !dlsym(NULL, "__init_tls"));

    struct location place;
    CHECK(dladdr((char *)are_pointers_right + 4, &place) && place.address == are_pointers_right);
    CHECK(place.base[1] == 'E');
    SAME(place.name, "are_pointers_right"), SAME(place.path, "/root/libbase.so");
    CHECK(dladdr(puts, &place) && !strcmp(place.name, "puts") && !dladdr(&place, &place));
}

static void unloading(void) {
    for (int round = 0; round < 2; round++) {
        CHECK(!dlopen("libplugin.so", RTLD_NOLOAD) && !dl_iterate_phdr(is_named, "libplugin.so"));
        void *plugin = dlopen("libplugin.so", RTLD_NOW);
        CHECK(plugin && dlopen("./libplugin.so", RTLD_NOW) == plugin && !dlclose(plugin) && !dlsym(NULL, "call_who"));
        SAME(CALL(char *, dlsym(plugin, "call_who")), "plugin");
        CHECK(dl_iterate_phdr(is_named, "libplugin.so") && !dlclose(plugin) && dlclose(plugin) == -1);
    }
}

static void *count_twice(void *library) {
    double (*count)(double, long) = dlsym(library, "count");
    CHECK(count(0.5, 100) == 121.5 && count(1, 0) == 34 && base_counter == 12);
    CHECK(*(int *)dlsym(library, "own_counter") == 22);
    return NULL;
}

int main(void) {
    symbols();
    unloading();
    void *storage = dlopen("libstorage.so", RTLD_NOW | RTLD_GLOBAL);
    CHECK(storage && dlsym(NULL, "count"));
    count_twice(storage), in_a_thread(count_twice, storage);
    for (char **name = (char *[]){"libabsent.so", "libbroken.so", "./short.so", "/etc/passwd", NULL}; *name; name++) {
        CHECK(!dlopen(*name, RTLD_NOW) && puts(dlerror()) >= 0 && !dlerror());
    }
}
