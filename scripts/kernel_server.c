/* Runs kernel calls that arrive on standard input, so that Python on one machine can use kernels
   built for another, under qemu or Wine. Usage: kernel_server FOLDER

   A call is two names of 32 bytes, the count of arguments, and for each either -1 and its value, or
   the size of a buffer and its bytes. The answer is the result, then every buffer again. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#include <windows.h>
#else
#include <dlfcn.h>
#endif

enum { MOST_ARGUMENTS = 16 };
typedef int64_t Word;
typedef Word Kernel(Word, Word, Word, Word, Word, Word, Word, Word, Word, Word, Word, Word, Word,
                    Word, Word, Word);

static void take(void *to, Word size) {
    if (size && fread(to, (size_t)size, 1, stdin) != 1) exit(0);
}

static Kernel *find(const char *folder, const char *library, const char *name) {
    char path[4096];
#ifdef _WIN32
    snprintf(path, sizeof path, "%s\\lib%s.dll", folder, library);
    HMODULE handle = LoadLibraryA(path);
    return handle ? (Kernel *)GetProcAddress(handle, name) : NULL;
#else
    snprintf(path, sizeof path, "%s/lib%s.so", folder, library);
    void *handle = dlopen(path, RTLD_NOW);
    return handle ? (Kernel *)dlsym(handle, name) : NULL;
#endif
}

int main(int count, char **words) {
#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY), _setmode(_fileno(stdout), _O_BINARY);
#endif
    while (count == 2) {
        char library[32], name[32];
        Word given, size[MOST_ARGUMENTS], a[MOST_ARGUMENTS] = {0};
        take(library, 32), take(name, 32), take(&given, 8);
        for (int i = 0; i < given; i++) {
            take(&size[i], 8);
            if (size[i] < 0) take(&a[i], 8);
            else take((void *)(a[i] = (Word)malloc((size_t)size[i])), size[i]);
        }
        Kernel *kernel = find(words[1], library, name);
        if (!kernel) return fprintf(stderr, "cannot load %s from lib%s\n", name, library), 1;
        Word result = kernel(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10],
                             a[11], a[12], a[13], a[14], a[15]);
        fwrite(&result, 8, 1, stdout);
        for (int i = 0; i < given; i++)
            if (size[i] >= 0) fwrite((void *)a[i], 1, (size_t)size[i], stdout), free((void *)a[i]);
        fflush(stdout);
    }
    return 2;
}
