// SPDX-License-Identifier: MIT
/*
 * A table as a dot plot: a band for each row, and in it a mark for each column
 * at its median, on a line between its quartiles. The scale is logarithmic.
 * The summary has a bar for each target instead, which starts from a tie.
 */
#include <float.h>
#include <math.h>
#include <string.h>

#include "bench.h"

#define WIDTH 860
#define MARGIN 16
#define RIGHT (WIDTH - 2 * MARGIN)
#define TOP 86
#define CHARACTER 6.6 /* about how wide one is */
#define LANE 4 /* from one mark in a band to the next */
#define MAX_COLUMNS 8
#define WIN 1 /* among the colours */
#define LOSS 2

/* Okabe and Ito's colours, and shapes for where colour is lost. */
static const char *const colours[MAX_COLUMNS] = { "#0072b2", "#56b4e9",
						  "#d55e00", "#e69f00",
						  "#009e73", "#cc79a7",
						  "#000000", "#999999" };
static const char *const shapes[] = {
	"m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0z", "m-4-4h8v8h-8z",
	"m0-5.5l5.5 5.5l-5.5 5.5l-5.5-5.5z", "m0-5l5 9h-10z"
};

struct plot {
	FILE *to;
	const struct bench_table *table;
	const char *columns[MAX_COLUMNS];
	unsigned rows;
	double left, band;
	int least, most; /* powers of ten */
};

static struct bench_spread plotted(const struct plot *plot,
				   const struct bench_case *c)
{
	double ns;

	if (!plot->table->per_read)
		return c->rate;
	ns = 1e9 / c->job.mix.span;
	return (struct bench_spread){ ns / c->rate.median, ns / c->rate.high,
				      ns / c->rate.low };
}

/* Gives a new column the next place. */
static unsigned column_of(struct plot *plot, const char *name)
{
	unsigned i = 0;

	while (i < MAX_COLUMNS - 1 && plot->columns[i] &&
	       strcmp(plot->columns[i], name))
		i++;
	plot->columns[i] = name;
	return i;
}

static void lay_out(struct plot *plot)
{
	double low = DBL_MAX, high = DBL_MIN, lanes = 0, most_lanes = 0;

	for (const struct bench_case *c = plot->table->cases; c; c = c->next) {
		if (c == bench_row_start(plot->table, c)) {
			plot->rows++;
			lanes = 0;
		}
		most_lanes = fmax(most_lanes, ++lanes);
		column_of(plot, c->column);
		plot->left = fmax(plot->left,
				  2 * MARGIN + CHARACTER * strlen(c->row));
		low = fmin(low, plotted(plot, c).low);
		high = fmax(high, plotted(plot, c).high);
	}
	plot->band = 14 + LANE * most_lanes;
	plot->least = floor(log10(low));
	plot->most = floor(log10(high)) + 1;
}

static double x_of(const struct plot *plot, double value)
{
	return plot->left + (RIGHT - plot->left) *
				    (log10(value) - plot->least) /
				    (plot->most - plot->least);
}

static void put_label(const struct plot *plot, double x, double y,
		      const char *style, const char *text)
{
	fprintf(plot->to, "<text x='%.1f' y='%.1f' %s>", x, y, style);
	for (; *text; text++)
		fprintf(plot->to, strchr("<>&", *text) ? "&#%d;" : "%c", *text);
	fputs("</text>\n", plot->to);
}

static void put_mark(const struct plot *plot, unsigned column, double x,
		     double y)
{
	fprintf(plot->to, "<path d='M%.1f %.1f%s' fill='%s'/>\n", x, y,
		shapes[column % ARRAY_SIZE(shapes)], colours[column]);
}

static void put_legend(const struct plot *plot)
{
	double x = MARGIN + 5;

	for (unsigned i = 0; i < MAX_COLUMNS && plot->columns[i]; i++) {
		put_mark(plot, i, x, TOP - 18);
		put_label(plot, x + 10, TOP - 14, "", plot->columns[i]);
		x += 34 + CHARACTER * strlen(plot->columns[i]);
	}
}

static void put_axis(const struct plot *plot, double bottom,
		     const char *caption)
{
	static const char *const units[] = { "", "k", "M", "G" };

	for (int power = plot->least; power <= plot->most; power++) {
		int unit = fmin(fmax(power / 3, 0), ARRAY_SIZE(units) - 1);
		int ticks = power < plot->most ? 9 : 1;
		char text[32];

		for (int i = 1; i <= ticks; i++)
			fprintf(plot->to,
				"<path d='M%.1f %dV%.1f' stroke='#000' "
				"opacity='%s'/>\n",
				x_of(plot, i * pow(10, power)), TOP, bottom,
				i == 1 ? ".3" : ".06");
		snprintf(text, sizeof(text), "%g%s", pow(10, power - 3 * unit),
			 units[unit]);
		put_label(plot, x_of(plot, pow(10, power)), bottom + 16,
			  "text-anchor='middle'", text);
	}
	put_label(plot, (plot->left + RIGHT) / 2, bottom + 36,
		  "text-anchor='middle'", caption);
}

static void put_cases(struct plot *plot)
{
	unsigned row = 0;
	double y = 0;

	for (const struct bench_case *c = plot->table->cases; c; c = c->next) {
		struct bench_spread value = plotted(plot, c);
		unsigned column = column_of(plot, c->column);

		if (c == bench_row_start(plot->table, c)) {
			double top = TOP + plot->band * row;

			if (row++ % 2 == 0)
				fprintf(plot->to,
					"<path d='M%d %.1fH%dv%.1fH%dz' "
					"opacity='.04'/>\n",
					MARGIN, top, RIGHT, plot->band, MARGIN);
			put_label(plot, MARGIN + 4, top + plot->band / 2 + 4,
				  "", c->row);
			y = top + 9;
		}
		fprintf(plot->to,
			"<path d='M%.1f %.1fH%.1f' stroke='%s' "
			"stroke-width='1.5'/>\n",
			x_of(plot, value.low), y, x_of(plot, value.high),
			colours[column]);
		put_mark(plot, column, x_of(plot, value.median), y);
		y += LANE;
	}
}

static void put_head(const struct plot *plot, const struct bench_config *config,
		     const char *title, double bottom)
{
	fprintf(plot->to,
		"<svg xmlns='http://www.w3.org/2000/svg' width='%d' "
		"height='%.0f' font-family='sans-serif' font-size='12'>\n"
		"<rect width='100%%' height='100%%' fill='#fff'/>\n",
		WIDTH, bottom + 50);
	put_label(plot, MARGIN, 26, "font-size='16' font-weight='bold'", title);
	put_label(plot, MARGIN, 45, "fill='#555'", bench_rig(config));
}

void bench_write_svg(const struct bench_config *config,
		     const struct bench_table *table, FILE *to)
{
	struct plot plot = { .to = to, .table = table };
	char title[128];
	double bottom;

	lay_out(&plot);
	bottom = TOP + plot.band * plot.rows;
	snprintf(title, sizeof(title), "%s: %s", table->name, table->title);
	put_head(&plot, config, title, bottom);
	put_legend(&plot);
	put_axis(
		&plot, bottom,
		table->per_read ?
			"ns for each read (median and quartiles; less is better)" :
			"operations a second (median and quartiles; more is better)");
	put_cases(&plot);
	fputs("</svg>\n", to);
}

/* A verdict's ratio, turned so that more is better. */
static struct bench_spread gain_of(const struct bench_verdict *verdict)
{
	struct bench_spread r = verdict->ratio;

	if (!verdict->at_most)
		return r;
	return (struct bench_spread){ 1 / r.median, 1 / r.high, 1 / r.low };
}

static void put_bar(const struct plot *plot,
		    const struct bench_verdict *verdict, double y)
{
	struct bench_spread gain = gain_of(verdict);
	double even = x_of(plot, 1);
	char text[32];

	put_label(plot, MARGIN, y + 4, "", verdict->label);
	fprintf(plot->to,
		"<path d='M%.1f %.1fH%.1fv14H%.1fz' fill='%s'/>\n"
		"<path d='M%.1f %.1fH%.1f' stroke='#000'/>\n",
		even, y - 7, x_of(plot, gain.median), even,
		colours[gain.median >= 1 ? WIN : LOSS], x_of(plot, gain.low), y,
		x_of(plot, gain.high));
	snprintf(text, sizeof(text), "%.*f&#215;",
		 gain.median < 1 ? 2 : gain.median < 10, gain.median);
	fprintf(plot->to,
		"<text x='%.1f' y='%.1f' font-weight='bold'>%s</text>\n",
		fmax(even, x_of(plot, gain.high)) + 6, y + 4, text);
}

void bench_write_summary(const struct bench_report *report, FILE *to)
{
	struct plot plot = { .to = to, .band = 22, .least = -1, .most = 1 };
	const struct bench_verdict *v;
	double bottom, y = TOP + plot.band / 2;

	for (v = report->verdicts; v; v = v->next) {
		if (!v->label)
			continue;
		plot.rows++;
		plot.left = fmax(plot.left,
				 2 * MARGIN + CHARACTER * strlen(v->label));
		plot.least = fmin(plot.least, floor(log10(gain_of(v).low)));
		/* With room for the figure. */
		plot.most = fmax(plot.most, ceil(log10(1.5 * gain_of(v).high)));
	}
	bottom = TOP + plot.band * plot.rows;
	put_head(&plot, report->config, "Where txmem wins and where it loses",
		 bottom);
	put_label(&plot, MARGIN, TOP - 8, "fill='#555'", "xN is N workers");
	put_label(&plot, x_of(&plot, 1) - 8, TOP - 8, "text-anchor='end'",
		  "slower");
	put_label(&plot, x_of(&plot, 1) + 8, TOP - 8, "", "faster");
	put_axis(&plot, bottom,
		 "times as fast as the rival (median and quartiles)");
	for (v = report->verdicts; v; v = v->next) {
		if (v->label) {
			put_bar(&plot, v, y);
			y += plot.band;
		}
	}
	fprintf(to, "<path d='M%.1f %dV%.1f' stroke='#000'/>\n</svg>\n",
		x_of(&plot, 1), TOP - 20, bottom);
}
