#include "client/bridge/security.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <string.h>
#include <sys/stat.h>

struct secret {
    char text[1 << 15];
};

static void secret_wipe(struct secret *secret) {
    explicit_bzero(secret, sizeof(*secret));
}

/* libnats puts a name, a password or a token between the quotes of its JSON as it is. */
static const char *quote(struct secret *ret, const char *text, size_t length) {
    json_t *string = json_stringn(text, length);
    size_t size = json_dumpb(string, ret->text, sizeof(ret->text), JSON_ENCODE_ANY);

    json_decref(string);
    if (size == 0 || size > sizeof(ret->text))
        return "it is too long, or not UTF-8";
    memmove(ret->text, ret->text + 1, size - 2);
    ret->text[size - 2] = '\0';
    return NULL;
}

/* These return NULL, or what is wrong. */

static const char *check_file(const char *path) {
    struct stat file;

    if (access(path, R_OK) < 0 || stat(path, &file) < 0)
        return strerror(errno);
    return S_ISREG(file.st_mode) ? NULL : "not a regular file";
}

static const char *read_file(struct secret *ret, const char *path) {
    AUTO(closep) int fd = open(path, O_RDONLY | O_CLOEXEC);

    *ret = (struct secret){0};
    return fd < 0 || read(fd, ret->text, sizeof(ret->text) - 1) < 0 ? strerror(errno) : NULL;
}

static const char *read_secret(struct secret *ret, const char *path) {
    AUTO(secret_wipe) struct secret raw;

    const char *problem = read_file(&raw, path);
    if (problem)
        return problem;
    size_t length = strcspn(raw.text, "\r\n");
    return length == 0 ? "its first line is empty" : quote(ret, raw.text, length);
}

static const char *problem_of(natsStatus status) {
    return status == NATS_OK ? NULL : natsStatus_GetText(status);
}

static const char *use_authority(natsOptions *nats, const struct options *options) {
    if (natsOptions_LoadCATrustedCertificates(nats, options->tls_ca) != NATS_OK)
        return "expected certificates in PEM";
    return NULL;
}

static const char *use_certificate(natsOptions *nats, const struct options *options) {
    if (natsOptions_LoadCertificatesChain(nats, options->tls_cert, options->tls_key) != NATS_OK)
        return "expected the unencrypted key of the certificate in --tls-cert, both in PEM";
    return NULL;
}

static const char *use_credentials(natsOptions *nats, const struct options *options) {
    AUTO(secret_wipe) struct secret file;

    const char *problem = read_file(&file, options->credentials);
    if (problem)
        return problem;
    /* libnats would send the first line of any other file to the server. */
    if (!strstr(file.text, "USER JWT") || !strstr(file.text, "NKEY SEED"))
        return "expected a user's JWT and seed, as 'nsc generate creds' writes them";
    return problem_of(natsOptions_SetUserCredentialsFromFiles(nats, options->credentials, NULL));
}

static const char *use_password(natsOptions *nats, const struct options *options) {
    AUTO(secret_wipe) struct secret user = {0}, password = {0};

    if (quote(&user, options->user, strlen(options->user)))
        return "the name in --user is too long, or not UTF-8";
    const char *problem = read_secret(&password, options->password_file);
    return problem ? problem : problem_of(natsOptions_SetUserInfo(nats, user.text, password.text));
}

static const char *use_token(natsOptions *nats, const struct options *options) {
    AUTO(secret_wipe) struct secret token = {0};

    const char *problem = read_secret(&token, options->token_file);
    return problem ? problem : problem_of(natsOptions_SetToken(nats, token.text));
}

int security_apply(natsOptions *nats, const struct options *options, char *why, size_t why_size) {
    const struct {
        const char *option, *path;
        const char *(*use)(natsOptions *nats, const struct options *options);
    } files[] = {
        {"--tls-ca", options->tls_ca, use_authority},
        {"--tls-cert", options->tls_cert, NULL},
        {"--tls-key", options->tls_key, use_certificate},
        {"--credentials", options->credentials, use_credentials},
        {"--password-file", options->password_file, use_password},
        {"--token-file", options->token_file, use_token},
    };

    if (options->tls && natsOptions_SetSecure(nats, true) != NATS_OK) {
        (void)snprintf(why, why_size, "cannot use TLS: %s", nats_GetLastError(NULL));
        return -EACCES;
    }
    for (size_t i = 0; i < ELEMENTS(files); i++) {
        if (!files[i].path)
            continue;
        const char *problem = check_file(files[i].path);
        if (!problem && files[i].use)
            problem = files[i].use(nats, options);
        if (problem) {
            /* Not the path: someone may have given the secret itself in its place. */
            (void)snprintf(why, why_size, "cannot use the file given to %s: %s", files[i].option, problem);
            return -EACCES;
        }
    }
    return 0;
}
