/* Files and a program of 160 MiB, for a board with 96. */
#include "../../conformance/guest/mounts.h"

#include <elf.h>

enum { PAGES = 160 * MIB / PAGE };

static long word_of(long page) { return page * 2654435761 + 1; }

CASE(a_file_is_written_and_read) {
    long page[PAGE / sizeof(long)];
    int fd = make_file("file", "");
    for (long i = 0; i < PAGES; i++) {
        page[100] = word_of(i);
        EQ(write(fd, page, PAGE), PAGE);
    }
    for (long i = 0; i < PAGES; i++) {
        EQ(pread(fd, page, PAGE, i * PAGE), PAGE);
        EQ(page[100], word_of(i));
    }
    OK(unlink("file"));
}

CASE(a_mapping_is_written_and_read) {
    int fd = make_file("file", "");
    OK(ftruncate(fd, PAGES * PAGE));
    char *mapped = OK(mmap(NULL, PAGES * PAGE, RW, MAP_SHARED, fd, 0));
    for (long i = 0; i < PAGES; i++) *(long *)(mapped + i * PAGE) = word_of(i);
    for (long i = 0; i < PAGES; i++) EQ(*(long *)(mapped + i * PAGE), word_of(i));
    OK(unlink("file"));
}

/* Each page of its code counts up and jumps to the next. The last exits with 0 if none was left out. */
CASE(a_program_runs) {
    enum { BASE = 0x400000 };
    const uint32_t step[] = {0x91000673 /* add x19, x19, 1 */, 0x140003ff /* b .+4092 */};
    const uint32_t end[] = {
        0xf1400273 | PAGES / 4096 << 10 /* subs x19, x19, PAGES */, 0x9a9f07e0 /* cset x0, ne */,
        0xd2800ba8 /* mov x8, SYS_exit */, 0xd4000001 /* svc 0 */,
    };
    const struct { Elf64_Ehdr file; Elf64_Phdr code; } header = {
        {{ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, EV_CURRENT}, ET_EXEC, EM_AARCH64, EV_CURRENT,
         BASE + PAGE, sizeof header.file, 0, 0, sizeof header.file, sizeof header.code, 1, 0, 0, 0},
        {PT_LOAD, PF_R | PF_X, 0, BASE, BASE, (PAGES + 2) * PAGE, (PAGES + 2) * PAGE, PAGE},
    };
    int fd = OK(open("program", O_WRONLY | O_CREAT, 0755));
    OK(write(fd, &header, sizeof header));
    for (long i = 1; i <= PAGES; i++) OK(pwrite(fd, step, sizeof step, i * PAGE));
    OK(pwrite(fd, end, sizeof end, (PAGES + 1) * PAGE));
    OK(ftruncate(fd, (PAGES + 2) * PAGE));
    OK(close(fd));
    IN_CHILD(OK(execl("program", "program", NULL)));
    OK(unlink("program"));
}
