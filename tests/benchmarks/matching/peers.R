# Times one installed R package on a CSV of covariates and z, and writes each row's set.
arguments <- commandArgs(trailingOnly = TRUE)
peer <- arguments[1]
suppressMessages(library(peer, character.only = TRUE))
data <- read.csv(arguments[2])
covariates <- setdiff(names(data), "z")
limits <- as.numeric(arguments[4:5])

matchers <- list(
  optmatch = function(data) {
    options(optmatch_max_problem_size = Inf)
    distances <- match_on(reformulate(covariates, "z"), data = data, method = "euclidean")
    as.integer(fullmatch(distances, min.controls = 1 / limits[2], max.controls = limits[1], data = data))
  },
  couplr = function(data) {
    data$id <- seq_len(nrow(data))
    pairs <- match_couples(
      data[data$z == 1, ], data[data$z == 0, ],
      vars = covariates, left_id = "id", right_id = "id", memory_mode = "implicit"
    )$pairs
    sets <- rep(NA, nrow(data))
    sets[as.integer(c(pairs$left_id, pairs$right_id))] <- rep(seq_len(nrow(pairs)), 2)
    sets
  },
  nbpMatching = function(data) {
    partners <- nonbimatch(distancematrix(as.matrix(dist(data[covariates]))))$matches
    pmin(partners$Group1.Row, partners$Group2.Row)
  }
)

invisible(matchers[[peer]](data[1:200, ]))
seconds <- system.time(sets <- matchers[[peer]](data))[["elapsed"]]
write.csv(data.frame(set = sets, seconds = seconds), arguments[3], row.names = FALSE)
