# Writes the expected values beside this file. From the project's root, with Debian's
# r-base-core, r-cran-rrcov, r-cran-factominer, r-cran-lavaan, r-cran-survey,
# r-cran-psych, r-cran-gparotation and r-cran-vegan:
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

# Weights
w <- 1 + (seq_len(nrow(wine)) %% 7)^2 / 5
moments <- cov.wt(wine[1:13], w)
keep(rbind(moments$cov, mean = moments$center), "cov_wt")
fit <- PCA(wine, ncp = 3, quanti.sup = 13, quali.sup = 14, row.w = w, graph = FALSE)
keep(rbind(variance = fit$eig[1:3, 1], fit$var$cor, fit$ind$contrib[1:5, ], fit$quanti.sup$cor,
           fit$quali.sup$coord), "factominer_weighted")

# Design-based standard errors of the first three eigenvalues: the means of the squared scores
squared <- function(w) {
  moments <- cov.wt(wine[c(1, 2, 4, 10)], w)
  centred <- scale(wine[c(1, 2, 4, 10)], moments$center, FALSE)
  data.frame(z = (centred %*% eigen(moments$cov)$vectors[, 1:3])^2, w = w,
             cluster = seq_along(w)^2 %% 41, stratum = seq_along(w) %/% 60)
}
se <- function(data, ...) survey::SE(survey::svymean(~ z.1 + z.2 + z.3, survey::svydesign(
  ..., weights = ~w, data = data)))
keep(rbind(weighted = se(squared(w), ~1), clustered = se(squared(0 * w + 1), ~cluster),
           both = se(squared(w), ~cluster), strata = se(squared(w), ~1, strata = ~stratum),
           nested = se(squared(w), ~cluster, strata = ~stratum, nest = TRUE)), "survey_se")

# Oblimin, communalities and the order of a sorted table
fit <- psych::principal(wine[1:13], 3, rotate = "oblimin", eps = 1e-7)
sorted <- rownames(psych::fa.sort(fit)$loadings)
keep(cbind(unclass(fit$loadings), h2 = fit$communality)[sorted, ], "psych_oblimin")
keep(rbind(fit$Phi, variance = fit$Vaccounted[1, ]), "psych_oblimin_correlations")

# Tests of supplementary columns on the second component
fit <- PCA(wine, ncp = 3, quanti.sup = 13, quali.sup = 14, graph = FALSE)
found <- dimdesc(fit, 2, proba = 1)$Dim.2
levels <- paste0("cultivar=", c("I", "II", "III"))
keep(rbind(found$quanti["proline", , drop = FALSE], found$quali, found$category[levels, ]), "dimdesc")

# Mixed data and categories alone
penguins <- na.omit(read.csv("data/penguins.csv", stringsAsFactors = TRUE, na.strings = ""))
fit <- FAMD(penguins, ncp = 3, graph = FALSE)
keep(rbind(variance = fit$eig[, 1], fit$var$coord, fit$quali.var$coord), "factominer_famd")
keep(MCA(penguins[c("species", "island", "sex")], graph = FALSE)$eig, "factominer_mca")

# Latent correlations, with income and age as numbers; adequacy and Velicer's averages
election <- read.csv("data/election.csv")
keep(lavaan::lavCor(election, ordered = names(election)[1:7]), "lavaan_latent")
found <- psych::KMO(wine[1:13])
keep(cbind(value = c(found$MSAi, overall = found$MSA,
                     chisq = psych::cortest.bartlett(cor(wine[1:13]), nrow(wine))$chisq,
                     map = which.min(psych::vss(wine[1:13], fm = "pc", plot = FALSE)$map))), "psych_kmo")

# A scale report
fit <- psych::principal(wine[1:13], 3, rotate = "oblimin", eps = 1e-7)
keep(rbind(unclass(fit$Structure), rms = fit$rms), "psych_structure")
keep(fit$residual, "psych_residual")
views <- election[c("own_views", "party", "dole_views", "clinton_views")]
found <- psych::alpha(views, keys = c(1, 1, 1, -1))
keep(cbind(item_rest = setNames(found$item.stats$r.drop, names(views)),
           alpha_without = found$alpha.drop$raw_alpha), "psych_items")
keep(psych::scoreItems(c(1, 1, 1, -1), views, impute = "none")$scores[1:20, , drop = FALSE],
     "psych_scale_scores")

# Weights for columns, and multiple factor analysis
fit <- PCA(wine[1:13], ncp = 3, col.w = 1:13, graph = FALSE)
keep(rbind(variance = fit$eig[1:3, 1], fit$var$contrib, fit$ind$coord[1:5, ]), "factominer_col_w")
fit <- MFA(wine[1:13], group = c(5, 4, 4), type = rep("s", 3), ncp = 3, graph = FALSE)
keep(rbind(variance = fit$eig[1:3, 1], fit$group$contrib, fit$ind$coord[1:5, ]), "factominer_mfa")
fit <- MFA(penguins[c("species", "island", setdiff(names(penguins), c("species", "island", "sex")))],
           group = c(2, 4), type = c("n", "s"), ncp = 3, graph = FALSE)
keep(rbind(variance = fit$eig[1:3, 1], fit$group$contrib), "factominer_mfa_mixed")

# Common factors
for (rotation in c("varimax", "promax")) {
  fit <- factanal(wine[1:13], 3, rotation = "none", control = list(opt = list(factr = 10)))
  turned <- varimax(fit$loadings[], eps = 1e-14)$loadings[]
  if (rotation == "promax") turned <- promax(turned)$loadings[]
  keep(cbind(turned, u2 = fit$uniquenesses), paste0("factanal_", rotation))
}
for (extraction in c("ml", "minres")) {
  fit <- psych::fa(wine[1:13], 3, fm = extraction)
  keep(cbind(unclass(fit$loadings), u2 = fit$uniquenesses), paste0("psych_fa_", extraction))
  keep(cbind(value = c(chi2 = fit$STATISTIC, df = fit$dof, pvalue = fit$PVAL,
                       setNames(fit$RMSEA[1:3], c("rmsea", "rmsea_lower", "rmsea_upper")),
                       tli = fit$TLI, srmr = fit$rms,
                       cfi = 1 - (fit$STATISTIC - fit$dof) / (fit$null.chisq - fit$null.dof))),
       paste0("psych_fit_", extraction))
}
keep(psych::fa(wine[1:13], 3, fm = "ml")$scores[1:10, ], "psych_fa_scores")

# The terms of a design
sizes <- scale(penguins[sapply(penguins, is.numeric)])
found <- vegan::adonis2(sizes ~ species + sex + island, penguins, method = "euclidean", by = "margin",
                        permutations = 9)
keep(as.matrix(found[1:3, c("Df", "R2", "F")]), "vegan_adonis2")
