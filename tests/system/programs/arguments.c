/* Prints its arguments and its environment, and exits with the number of arguments. */
#include <stdio.h>

int main(int argc, char **argv, char **envp)
{
    while (*argv)
        printf("%s|", *argv++);
    while (*envp)
        printf("%s|", *envp++);
    return argc;
}
