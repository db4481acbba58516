/*
 * usage: random_programs SEED ROUNDS PROGRAM
 *
 * In each round a child with no privileges damages the headers of a copy of PROGRAM, or makes a script, and runs it.
 */
#define _GNU_SOURCE
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "rounds.h"

static char image[1 << 17];
static long image_bytes;
static volatile struct { int ready, refused; } *shared;

static int is_ready(void)
{
    return shared->ready;
}

static unsigned long changed(unsigned long old)
{
    unsigned long choices[] = { 0, below(8), old + below(3 * PAGE), old - below(3 * PAGE), old + (1UL << below(64)),
                                (1UL << below(64)) - below(2) * PAGE, -below(2 * PAGE), 0x7fe0100000 - below(64) * PAGE };
    return choices[below(8)];
}

static void damage_headers(void)
{
    Elf64_Ehdr header = *(Elf64_Ehdr *)image;
    for (int count = 1 + below(4); count > 0; count--) {
        unsigned long places[] = { 16 + below(48), header.e_phoff + below(header.e_phnum * sizeof(Elf64_Phdr)),
                                   header.e_shoff + below(header.e_shnum * sizeof(Elf64_Shdr)) };
        unsigned long width = below(3) ? 8 : 1 << below(3), at = places[(below(4) + 1) / 2] & -width, word = 0;
        memcpy(&word, image + at, width);
        word = changed(word);
        memcpy(image + at, &word, width);
    }
    image_bytes = below(10) ? image_bytes : (long)below(image_bytes);
}

static void write_script(void)
{
    static const char *const pieces[] = { " ", "\t", "\n", "\r", "/bin/true", "/tmp/random", "/tmp", "/", "#!", "\xff" };
    char *end = stpcpy(image, "#!");
    for (int count = below(4) ? below(5) : below(200); count > 0; count--)
        end = stpcpy(end, pieces[below(10)]) + (below(20) == 0);
    image_bytes = end - image;
}

static void play(void)
{
    assert(setuid(USER) == 0 && close_range(0, 2, 0) == 0);
    below(8) ? damage_headers() : write_script();
    int file = creat("/tmp/random", 0700);
    assert(write(file, image, image_bytes) == image_bytes && close(file) == 0);
    shared->ready = 1;
    execl("/tmp/random", "random", NULL);
    shared->refused++;
}

int main(int count, char **arguments)
{
    assert(count == 4 && (image_bytes = read(open(arguments[3], O_RDONLY), image, sizeof image)) < (long)sizeof image);
    shared = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int rounds = atoi(arguments[2]), tried = 0;
    for (int round = 0; round < rounds; round++, tried += shared->ready, shared->ready = 0) {
        state = (atol(arguments[1]) << 32) + round;
        play_round(play, is_ready, 20000);
    }
    assert(shared->refused > 0 && shared->refused < tried);
    printf("%d rounds\n", tried);
}
