/* Resizing and moving mappings. */
#include "check.h"

CASE(shrinks_and_grows_in_place) {
    char *p = memset(map_pages(4, MAP_PRIVATE), 1, 4 * PAGE);
    EQ(mremap(p, 4 * PAGE, PAGE, 0), p);
    CHECK(!is_mapped(p + PAGE));
    EQ(mremap(p, PAGE, 3 * PAGE, 0), p);
    CHECK(p[0] == 1 && p[2 * PAGE] == 0);
}

CASE(moves_only_if_allowed) {
    char *p = memset(map_pages(2, MAP_PRIVATE), 1, 2 * PAGE);
    ERR(mremap(p, PAGE, 4 * PAGE, 0), ENOMEM);
    char *moved = OK(mremap(p, PAGE, 4 * PAGE, MREMAP_MAYMOVE));
    CHECK(moved[0] == 1 && moved[PAGE] == 0 && !is_mapped(p) && p[PAGE] == 1);
}

CASE(fixed_replaces_the_target_and_keeps_protection) {
    char *from = map_pages(1, MAP_PRIVATE), *to = map_pages(1, MAP_PRIVATE);
    *from = 1, *to = 2;
    OK(mprotect(from, PAGE, PROT_READ));
    EQ(mremap(from, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, to), to);
    CHECK(*to == 1 && !is_mapped(from));
    DIES(SIGSEGV, *to = 3);
}

CASE(dontunmap_leaves_empty_pages) {
    char *p = map_pages(1, MAP_PRIVATE);
    *p = 1;
    char *moved = OK(mremap(p, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, NULL));
    CHECK(*moved == 1 && *p == 0);
}

CASE(size_zero_makes_a_second_view) {
    volatile char *p = map_pages(1, MAP_SHARED), *view = OK(mremap((char *)p, 0, PAGE, MREMAP_MAYMOVE));
    *p = 5;
    CHECK(view != p && *view == 5);
}

CASE(moved_copy_stays_private) {
    char *p = map_pages(2, MAP_PRIVATE);
    *p = 1;
    IN_CHILD(char *moved = OK(mremap(p, PAGE, 8 * PAGE, MREMAP_MAYMOVE)); EQ(++*moved, 2));
    EQ(*p, 1);
}

CASE(file_mapping_grows_over_the_file) {
    int fd = make_file("file", "");
    EQ(pwrite(fd, "z", 1, 2 * PAGE), 1);
    char *p = OK(mmap(NULL, PAGE, RW, MAP_SHARED, fd, PAGE));
    p = OK(mremap(p, PAGE, 2 * PAGE, MREMAP_MAYMOVE));
    EQ(p[PAGE], 'z');
}

CASE(realloc_keeps_a_large_block) {
    char *p = NULL;
    for (long size = MIB; size <= 16 * MIB; size *= 2) (p = realloc(p, size))[size - 1] = 1;
    for (long size = MIB; size <= 16 * MIB; size *= 2) EQ(p[size - 1], 1);
}

CASE(errors) {
    char *p = map_pages(4, MAP_PRIVATE);
    ERR(mremap(p + 1, PAGE, PAGE, 0), EINVAL);
    ERR(mremap(p, PAGE, 0, 0), EINVAL);
    ERR(syscall(SYS_mremap, p, PAGE, PAGE, 64, 0), EINVAL);
    ERR(mremap(p, PAGE, PAGE, MREMAP_FIXED, p + 2 * PAGE), EINVAL);
    ERR(mremap(p, 2 * PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, p + PAGE), EINVAL);
    OK(munmap(p + PAGE, PAGE));
    ERR(mremap(p + PAGE, PAGE, 2 * PAGE, MREMAP_MAYMOVE), EFAULT);
    ERR(mremap(p, 3 * PAGE, 8 * PAGE, MREMAP_MAYMOVE), EFAULT);
}
