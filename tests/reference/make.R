# Writes the expected values beside this file. From the project's root, with Debian's
# r-base-core, r-cran-rrcov, r-cran-factominer and r-cran-lavaan:
#  Rscript tests/reference/make.R
suppressMessages({library(rrcov); library(FactoMineR)})
keep <- function(x, name) write.csv(unclass(x), file.path("tests/reference", paste0(name, ".csv")))
crime <- read.csv("data/state_crime.csv", row.names = 1)
wine <- read.csv("data/wine.csv", stringsAsFactors = TRUE)

for (scaled in c(FALSE, TRUE)) {
  fit <- prcomp(crime, scale. = scaled)
  keep(rbind(variance = fit$sdev^2, fit$rotation, fit$x[1:5, ]), paste0("prcomp_", scaled))
}

fit <- PcaClassic(crime, k = 2, scale = TRUE)
keep(cbind(sd = fit@sd, od = fit@od, cutoff_sd = fit@cutoff.sd,
           cutoff_od = rrcov:::.crit.od(fit@od, method = "medmad")), "rrcov_distances")

fit <- PCA(wine, ncp = 3, quanti.sup = 13, quali.sup = 14, graph = FALSE)
keep(fit$var$cor, "factominer_correlations")
keep(fit$var$contrib, "factominer_contributions")
keep(fit$var$cos2, "factominer_cos2")
keep(fit$ind$contrib[1:5, ], "factominer_row_contributions")
keep(fit$ind$cos2[1:5, ], "factominer_row_cos2")
keep(rbind(fit$quanti.sup$cor, fit$quali.sup$coord), "factominer_supplementary")

fit <- prcomp(wine[1:13], scale. = TRUE)
scaled <- fit$rotation[, 1:3] %*% diag(fit$sdev[1:3])
keep(varimax(scaled, eps = 1e-14)$loadings, "varimax")
keep(varimax(scaled, normalize = FALSE, eps = 1e-14)$loadings, "varimax_raw")
keep(promax(varimax(scaled, eps = 1e-14)$loadings[])$loadings, "promax")

# Maximum likelihood with missing cells
holed <- wine[, 1:5]
holed[(7 * row(holed) + 3 * col(holed)^2) %% 11 < 2] <- NA
holed[holed[, 1] > 13.8 & !is.na(holed[, 1]), 3] <- NA
likeliest <- lavaan::lavCor(holed, missing = "ml", output = "sampstat", meanstructure = TRUE)
keep(rbind(unclass(likeliest$cov), mean = unclass(likeliest$mean)), "lavaan_ml")
