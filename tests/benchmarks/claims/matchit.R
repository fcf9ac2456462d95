# Times MatchIt's greedy match on columns of doubles in a folder, and writes each row's set.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(MatchIt))
folder <- arguments[1]
on <- arguments[2]
ratio <- as.integer(arguments[3])
score_caliper <- arguments[4] == "True"
sex_and_age <- arguments[5] == "True"

files <- list.files(folder, full.names = TRUE)
data <- data.frame(lapply(setNames(files, basename(files)), function(file) {
  readBin(file, "double", file.size(file) / 8)
}))

greedy <- function(data) {
  if (on == "age") {
    # Tied distances slow MatchIt more than tenfold, so they are broken by a little noise.
    return(suppressWarnings(matchit(
      z ~ age, data = data, distance = data$age + runif(nrow(data), 0, 1e-3), ratio = ratio,
      exact = ~sex, caliper = 2.01, std.caliper = FALSE
    )))
  }
  suppressWarnings(matchit(
    if (sex_and_age) z ~ age else z ~ score,
    data = data, distance = data[[on]], ratio = ratio, exact = if (sex_and_age) ~sex,
    caliper = c(if (score_caliper) 0.2, if (sex_and_age) c(age = 2)),
    std.caliper = c(if (score_caliper) TRUE, if (sex_and_age) FALSE)
  ))
}

set.seed(0)
invisible(greedy(data[1:1000, ]))
times <- c()
clock <- if (Sys.getenv("BENCHMARK_CLOCK") == "cpu") c("user.self", "sys.self") else "elapsed"
while (sum(times) < 5) times <- c(times, sum(system.time(match <- greedy(data))[clock]))
sets <- as.integer(match$subclass)
writeBin(c(median(times), ifelse(is.na(sets), 0, sets)), file.path(folder, "sets"))
