/* A program with no library, whose file is little more than its headers. */
__asm__(".global _start\n_start: mov x0, #0\n mov x8, #93\n svc #0");
