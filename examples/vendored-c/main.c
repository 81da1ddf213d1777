#include <stdio.h>

#include "vendor/clamp/clamp.h"

int main(void) {
    printf("%d\n", clamp(150, 0, 100));
}
