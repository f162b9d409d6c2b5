with_variables <- function(values, code) {
  set <- function(values) {
    Sys.unsetenv(names(values))
    if (any(!is.na(values))) do.call(Sys.setenv, as.list(values[!is.na(values)]))
  }
  before <- Sys.getenv(names(values), NA, names = TRUE)
  on.exit(set(before))
  set(values)
  code
}

# A stand-in for Python. It copies itself to make an environment, and its pip exits with `status`.
mock_python <- function(status) {
  file <- tempfile()
  writeLines(c(
    "#!/bin/sh",
    "case \"$1 $2\" in",
    "  '-m venv') mkdir -p \"$3/bin\"; cp -n \"$0\" \"$3/bin/python\";;",
    paste0("  '-m pip') echo \"$LD_LIBRARY_PATH\" > \"$0.path\"; exit ", status, ";;"),
    "  -c*) echo /its/prefix;;",
    paste("esac #", file)
  ), file)
  Sys.chmod(file, "755")
  file
}

test_that("a setup uses its Python's libraries, replaces the last one, and undoes a failure", {
  skip_on_os("windows")
  suppressMessages(with_variables(c(R_USER_DATA_DIR = tempfile(), LD_LIBRARY_PATH = "/of/r"), {
    expect_error(hdcs_setup(".", mock_python(1)), "failed")
    expect_false(dir.exists(own_environment()))
    hdcs_setup(".", mock_python(0))
    second <- mock_python(0)
    installed <- hdcs_setup(".", second)
    expect_error(hdcs_setup(".", mock_python(1)), "failed")
    expect_equal(readLines(installed), readLines(second))
    expect_equal(readLines(paste0(installed, ".path")), "/its/prefix/lib:/of/r")
    expect_equal(Sys.getenv("LD_LIBRARY_PATH"), "/of/r")
    expect_equal(list.files(dirname(own_environment())), "venv")
  }))
})

test_that("the user's choice of Python beats the package's own environment", {
  needs_python()
  skip_on_os("windows")
  chosen <- reticulate::py_config()$python
  with_variables(c(R_USER_DATA_DIR = tempfile(), RETICULATE_PYTHON = NA, PYTHON_SESSION_INITIALIZED = NA), {
    suppressMessages(hdcs_setup(".", mock_python(0)))
    code <- "reticulate::use_python('%s', required = TRUE); cat(hdcs::hdcs_available())"
    expect_equal(in_new_process(sprintf(code, chosen)), "TRUE")
  })
})

test_that("starting beside a pyproject.toml raises no warning", {
  needs_python()
  skip_on_os("windows")
  folder <- tempfile()
  dir.create(folder)
  writeLines("[project]", file.path(folder, "pyproject.toml"))
  code <- "setwd('%s'); reticulate::use_python('%s', required = TRUE); options(warn = 2)
           cat(tryCatch(hdcs::hdcs_available(), warning = conditionMessage))"
  code <- sprintf(sub("\n", ";", code), folder, reticulate::py_config()$python)
  with_variables(c(RETICULATE_PYTHON = NA, PYTHON_SESSION_INITIALIZED = NA), {
    expect_equal(in_new_process(code), "TRUE")
  })
})

test_that("a Python under another name is found, and a stub that fails is passed over", {
  skip_on_os("windows")
  dir.create(folder <- tempfile())
  programs <- file.path(folder, c("python3", "python"))
  Map(writeLines, list(c("#!/bin/sh", "exit 9"), c("#!/bin/sh", "exit 0")), programs)
  Sys.chmod(programs, "755")
  expect_equal(find_python(programs), programs[2])
  expect_equal(find_python(programs[1]), "")
})
