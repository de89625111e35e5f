/* A freeDiameter extension that answers an AIR with 2001 after a sleep. It runs
 * in the daemon's four dispatch threads. */
#include <freeDiameter/extension.h>
#include <unistd.h>

enum { VENDOR_3GPP = 10415, S6A = 16777251, AUTHENTICATION_INFORMATION = 318, SLEEP_MICROSECONDS = 8000 };

static int answer(struct msg **message, struct avp *avp, struct session *session, void *data, enum disp_action *action)
{
	usleep(SLEEP_MICROSECONDS);
	CHECK_FCT(fd_msg_new_answer_from_req(fd_g_config->cnf_dict, message, 0));
	CHECK_FCT(fd_msg_rescode_set(*message, "DIAMETER_SUCCESS", NULL, NULL, 1));
	*action = DISP_ACT_SEND;
	return 0;
}

/* freeDiameter refuses a request with a mandatory AVP that it does not know. */
static int define_avp(avp_code_t code, char *name)
{
	struct dict_avp_data avp = { code, VENDOR_3GPP, name, AVP_FLAG_VENDOR, AVP_FLAG_VENDOR, AVP_TYPE_OCTETSTRING };
	return fd_dict_new(fd_g_config->cnf_dict, DICT_AVP, &avp, NULL, NULL);
}

static int start(char *config_file)
{
	struct dictionary *dictionary = fd_g_config->cnf_dict;
	struct dict_vendor_data vendor_data = { VENDOR_3GPP, "3GPP" };
	struct dict_application_data s6a = { S6A, "S6a" };
	struct dict_cmd_data air = { AUTHENTICATION_INFORMATION, "AIR", CMD_FLAG_REQUEST, CMD_FLAG_REQUEST };
	struct dict_cmd_data aia = { AUTHENTICATION_INFORMATION, "AIA", CMD_FLAG_REQUEST, 0 };
	struct dict_object *vendor;
	struct disp_when when = { 0 };

	CHECK_FCT(fd_dict_new(dictionary, DICT_VENDOR, &vendor_data, NULL, &vendor));
	CHECK_FCT(fd_dict_new(dictionary, DICT_APPLICATION, &s6a, vendor, &when.app));
	CHECK_FCT(fd_dict_new(dictionary, DICT_COMMAND, &air, when.app, &when.command));
	CHECK_FCT(fd_dict_new(dictionary, DICT_COMMAND, &aia, when.app, NULL));
	CHECK_FCT(define_avp(1407, "Visited-PLMN-Id"));
	CHECK_FCT(define_avp(1408, "Requested-EUTRAN-Authentication-Info"));
	CHECK_FCT(fd_disp_register(answer, DISP_HOW_CC, &when, NULL, NULL));
	return fd_disp_app_support(when.app, vendor, 1, 0);
}

EXTENSION_ENTRY("hss", start);
