// Decodes answers with freeDiameter's parser and dictionaries. The second argument
// is a file with one in hex on each line, and each gives a line with "ok" or its
// error. The first is a configuration that loads the dictionaries.
#include <freeDiameter/freeDiameter-host.h>
#include <freeDiameter/libfdcore.h>

static void discard_log(int level, const char *format, va_list arguments) {}

// freeDiameter has the AVPs of S6a, but leaves its commands to the application.
static int define_ula(struct dictionary *dictionary) {
	struct dict_cmd_data ula = {316, "Update-Location-Answer", CMD_FLAG_REQUEST, 0};
	return fd_dict_new(dictionary, DICT_COMMAND, &ula, NULL, NULL);
}

static void decode(const char *hex, struct dictionary *dictionary) {
	size_t size = strlen(hex) / 2;
	unsigned char *bytes = malloc(size);
	for (size_t i = 0; i < size; i++) {
		sscanf(hex + 2 * i, "%2hhx", &bytes[i]);
	}
	struct msg *answer;
	struct fd_pei problem = {0};
	int error = fd_msg_parse_buffer(&bytes, size, &answer);
	if (error == 0) {
		error = fd_msg_parse_rules(answer, dictionary, &problem);
	}
	if (error == 0) {
		puts("ok");
	} else {
		printf("error %d: %s\n", error, problem.pei_errcode ? problem.pei_errcode : "");
	}
}

int main(int argc, char **argv) {
	fd_log_handler_register(discard_log);
	if (fd_core_initialize() || fd_core_parseconf(argv[1]) || define_ula(fd_g_config->cnf_dict)) {
		fputs("freeDiameter does not take its configuration\n", stderr);
		return 1;
	}
	FILE *file = fopen(argv[2], "r");
	char *line = NULL;
	size_t room = 0;
	while (getline(&line, &room, file) > 0) {
		decode(line, fd_g_config->cnf_dict);
	}
	return 0;
}
