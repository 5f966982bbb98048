"""The steps for complex records. Their two parts stay real arrays, so they run on the kernels of real records."""
